from evoeco.engine.pool.programs import Programs

class Cookbook:
    failures: list[Exception]
    def __init__(self, programs: Programs) -> None: ...
