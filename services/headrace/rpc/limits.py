"""What a server will take on, as docs/how-to/operations.md lists it. For any case see case/limits.py."""

MESSAGE_BYTES = 64 * 2**20
REQUEST_ROWS = 500_000  # in all of a request's tables together
SLOTS = 96  # of one worker
COMMIT_SLOTS = 8  # more of them, kept for stand-alone calls
CALLS_AT_ONCE = 128  # of unary calls, and again of streams; above all slots and WAITING_CALLS
WAITING_CALLS = 16  # stand-alone calls waiting for a solver

SAMPLED_VALUES = 250_000_000  # scenarios x profiles x hours, which the coordinator holds in memory
SAMPLED_OUTAGES = 20_000_000  # expected, over all samples

COMMIT_HOURS = 168
COMMIT_SECONDS = 3600.0
GAS_HOURS = 744
GAS_ELEMENTS = 5_000  # nodes, pipes, compressors and wells together
GAS_ELEMENT_HOURS = 500_000
PACKED_ELEMENT_HOURS = 60_000  # with linepack, all hours are one problem
