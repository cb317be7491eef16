"""Sizes beyond which a model is refused at once. docs/models.md lists them for users."""

MODEL_FILE_BYTES = 16 * 2**20
YAML_DEPTH = 40
YAML_VALUES = 1_000_000  # counted with aliases expanded
NESTING = 32  # of subgraphs, of includes, of extends and of params that use params
BLOCKS = 20_000
PORT_ELEMENTS = 1_000_000
CHANNELS = 20_000  # of a block whose scalar kernel is repeated for each
EXPRESSION_CHARACTERS = 10_000
EXPRESSION_DEPTH = 150
EXPRESSION_NODES = 10_000  # with its named terms written out
TICKS = 10**13  # of one clock
STATE_BYTES = 2**31  # of a whole model; and as much again for its parameters
MODEL_CHANNELS = 500_000  # of all blocks together
GATED_WAYS = 1000  # by which events reach one block, each past other enables
DESIGNED_TAPS = 10**7  # of a resampler's filter, whose design takes many times its memory
