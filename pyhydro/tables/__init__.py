"""Reading series from text files and workbooks, as people save them."""
