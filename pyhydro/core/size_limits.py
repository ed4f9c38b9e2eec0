"""Size limits. They lie far above real use, and turn a typing slip into a quick error instead of a long wait."""

MOST_PERIODS = 250_000
MOST_POINTS = 1_000
MOST_HEADS = 100
MOST_POINT_PERIODS = 5_000_000
MOST_BLOCKS = 10_000
MOST_BLOCK_PERIODS = 10_000_000
MOST_FILE_BYTES = 100_000_000
MOST_ROWS = 2_000_000
MOST_CELLS = 20_000_000
MOST_WORKBOOK_CELLS = 1_000_000  # that are written, which takes some seconds
MOST_WORKBOOK_COLUMNS = 16_000
LARGEST_NUMBER = 1e15
