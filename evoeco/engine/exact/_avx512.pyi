LANES: object
