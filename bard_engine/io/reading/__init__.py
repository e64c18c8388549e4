"""From the files that users have to a `Cohort`.

sources -> Table -> Layout -> Part -> joined, placed on the genome -> Cohort
"""

from bard_engine.io.reading.load import column_names, read
from bard_engine.io.reading.memory import as_cohort
from bard_engine.io.side.intervals import read_intervals
from bard_engine.io.side.pedigree import read_pedigree
from bard_engine.io.side.sample_tables import read_sample_table, read_sexes
from bard_engine.io.side.sheet import read_sample_sheet, with_sheet
from bard_engine.io.text.sources import Upload
from bard_engine.settings.reading import ReadOptions

__all__ = [
    "ReadOptions",
    "Upload",
    "as_cohort",
    "column_names",
    "read",
    "read_intervals",
    "read_pedigree",
    "read_sample_sheet",
    "read_sample_table",
    "read_sexes",
    "with_sheet",
]
