"""The largest input that is accepted. Anything beyond is refused before work starts on it."""

MAX_HOURS = 87_840  # ten leap years
MAX_SAMPLES = 10_000
MAX_SCENARIOS = 1_000
MAX_TABLE_ROWS = 200_000
MAX_SCENARIO_OUTAGES = 1_000_000
MAX_PROFILE_VALUES = 50_000_000  # the forecast's and the scenarios' together
MAX_ASSET_HOURS = 200_000_000
MAX_LOSS_SEGMENTS = 100
MAX_NAME_LENGTH = 200
MAX_NUMBER = 1e15
MAX_WHOLE_NUMBER = 2**31 - 1
FIRST_YEAR, LAST_YEAR = 1900, 2200

MAX_FILE_BYTES = 200_000_000  # a workbook counts unpacked
MAX_SETTINGS_BYTES = 5_000_000
MAX_FILE_ROWS = 1_100_000
MAX_FILE_CELLS = 30_000_000
