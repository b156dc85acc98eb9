"""Sizes past which a run is refused before anything large is allocated."""

CASE_BYTES = 5_000_000
FORMULA_CHARACTERS = 100_000
FORMULA_DEPTH = 100
RANDOM_VARIABLES = 2000
COPIES = 5000  # of all repeated regions
CORNERS = 30_000
MULTIPOLE_ORDER = 30
TRIANGLES = 2_500_000
UNKNOWNS = 5_000_000
ADAPTED_UNKNOWNS = 300_000  # past which a mesh is refined no further for the sake of its tolerance
ADAPTED_LARGE = 800_000  # the same for one that starts large, and has not yet doubled
SWEEP_POINTS = 10_000
CHAOS_ORDER = 30
CHAOS_TERMS = 20_000
QUADRATURE_POINTS = 2_000_000
ASSEMBLED_ENTRIES = 150_000_000
STORED_VALUES = 30_000_000
SAMPLES = 1_000_000_000
MESH_BYTES = 400_000_000
FEMM_BYTES = 20_000_000  # before any solution
TABLE_ROWS = 100_000
