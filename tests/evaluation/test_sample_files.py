import gzip

from bard_engine.evaluation.simulate.sample_files import sample_files
from bard_engine.runtime.resources import SAMPLE_FOLDER


def test_the_bundled_samples_are_what_the_simulator_writes():
    bundled = {path.name: path.read_bytes() for path in SAMPLE_FOLDER.iterdir() if path.name != "README.md"}
    written = sample_files()
    assert set(bundled) == set(written)
    assert sum(map(len, bundled.values())) < 5e6
    for name, content in written.items():
        assert name.startswith("simulated_")
        # Rounding in the last digit can differ between processors; the layout and the truth cannot.
        if name.endswith(".gz"):
            pairs = list(
                zip(gzip.decompress(content).splitlines(), gzip.decompress(bundled[name]).splitlines(), strict=True)
            )
            assert sum(ours == theirs for ours, theirs in pairs) > 0.99 * len(pairs)
        else:
            assert content == bundled[name]
