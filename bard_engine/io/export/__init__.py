"""Writers: a `Results` becomes files in memory, and files reach a folder all together or not at all."""

from bard_engine.io.export.folder import check_folder, write_files, zipped
from bard_engine.io.export.formats import FORMATS, Format, check_formats, render, without_rejected

__all__ = ["FORMATS", "Format", "check_folder", "check_formats", "render", "without_rejected", "write_files", "zipped"]
