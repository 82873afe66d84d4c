"""The sizes past which fairgym refuses a problem, before it allocates anything."""

AGENTS = 100_000
OUTCOMES = 100_000
NEXT_DEFICITS = 20_000_000  # actions times agents, in Deferred
VALUE_SET = 100_000
WINDOW = 10_000_000
BATCH = 1_000_000
P = 1e9
UNEVENNESS = 1e15  # the largest entitlement over the smallest
LEVEL = 1e15  # a larger slack is played to as this one, which keeps adversaries' and policies' sums finite
VALUE = 1e250  # sums of such values over any run stay finite in float64
ENGINE_BYTES = 4 * 2**30
FILE_BYTES = 256 * 2**20
PROGRAM_CELLS = 5_000_000
EVERY_ROUND_CELLS = 100_000
STREAM_CELLS = 100_000_000
ITEMS = 1_000  # in a round of Matching
MATCHING_CELLS = 1_000_000  # items times agents
CAPACITY = 1_000_000
