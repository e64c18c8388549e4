"""Review: judge the calls one by one."""

from bard_engine.ui.review import review_queue
from bard_engine.ui.sidebar import sidebar
from bard_engine.ui.status import need_result, open_page

space, result = open_page(has_place=True)
sidebar(space, result, folded=True)
need_result(result)
review_queue(space)
