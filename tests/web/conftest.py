import pytest

from tests.support import wait_for
from tests.web.site import running, seed


@pytest.fixture(scope="package")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    seed(folder / "creek-data")
    with running(folder) as site:
        wait_for(lambda: site.engine.status()["storage"]["last_record"])
        yield site
