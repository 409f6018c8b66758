import pytest

from tests.support.web_server import Api, serving


@pytest.fixture
def url(store):
    with serving(store, listens="store") as address:
        yield address


@pytest.fixture
def api(url):
    return Api(url)
