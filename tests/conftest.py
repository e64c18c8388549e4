from hypothesis import settings
from hypothesis.internal.conjecture import providers

# Hypothesis draws on the literals of every loaded module, so any edit or another order of tests would
# change the cases.
providers.is_local_module_file = lambda path: False

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
