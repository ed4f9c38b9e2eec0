"""Work of several solves. Internal, apart from what `pyhydro` exports."""
