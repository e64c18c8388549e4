import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

from bard_engine.io.saved.home import HOME_VARIABLE

# Hypothesis draws on the literals of every loaded module, so any edit or another order of tests would
# change the cases.
providers.is_local_module_file = lambda path: False

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """No test sees or touches the user's saved work, or that of another test."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv(HOME_VARIABLE, str(folder))
    return folder
