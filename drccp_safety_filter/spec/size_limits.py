"""Bounds on what a file may ask for. Each lies well above real use; docs/reference/file.md lists them."""

FILE_BYTES = 8_000_000
NAV2_FILE_BYTES, NAV2_PARAMETERS = 1_000_000, 20_000
YAML_VALUES = 1_000_000  # with aliases expanded
YAML_DEPTH = 20

EXPRESSION_CHARACTERS = 10_000
EXPRESSION_DEPTH = 60  # with definitions expanded, as are the next three
EXPRESSION_TERMS = 10_000
EXPRESSION_POWER = 1_000  # the product of nested exponents
DERIVATIVE_TERMS = 200_000  # over all constraints
RELATIVE_DEGREE = 8

NAMED_VALUES = 2_000  # parameters, and definitions
STATES = 100
INPUTS = 32
PERTURBATIONS = 32
CONSTRAINTS = 200  # barriers, and goals
LIMIT_FACES = 256  # linear limits that couple inputs
CORNERS = 32  # of a polygon
ZONES = 200
ZONE_CORNERS = 256
PROFILES = 32  # and protective fields, and the shapes of one
MAP_CELLS = 50_000_000
GRADUAL_INPUTS = 4  # each doubles the paths that are checked
SAMPLES = 100_000
SUPPORT_FACES = 1_000
MAGNITUDE = 1e30

CLOUD_POINTS = 4_000_000  # in one message, before thinning
OBJECTS = 10_000  # in one message
SHARED_LISTS = 64  # of objects, that count at once where trackers share a topic
REMEMBERED = 10_000
POINTS = 200_000
ROW_ENTRIES = 50_000_000  # numbers in the constraint rows of one tick: 400 MB

XML_BYTES, XML_DEPTH = 8_000_000, 50  # of a URDF or an SRDF, with its xacro expanded
XACRO_SECONDS = 30
LINKS, COLLISIONS = 200, 1_000
MESH_BYTES, TRIANGLES = 100_000_000, 2_000_000  # of one file; and of a whole robot
OBSTACLES = 100
ARM_POINTS = 60_000  # of one cloud topic, once thinned, with those that are remembered
