import libsbml
import pytest

import evoeco as ee


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("sbml") / "modèle.xml"

    def read(content, **options):
        if isinstance(content, libsbml.SBMLDocument):
            content = libsbml.writeSBMLToString(content)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ee.read_sbml(path, **options)

    return read
