SINGLE: object
LANES: object
