"""Sample: one person across the genome."""

from bard_engine.ui.person import person_page
from bard_engine.ui.sidebar import sidebar
from bard_engine.ui.status import need_result, open_page

space, result = open_page(has_place=True)
sidebar(space, result, folded=True)
person_page(space, need_result(result))
