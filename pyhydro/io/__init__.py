"""Case files, series files and result files. Internal, apart from what `pyhydro` exports."""
