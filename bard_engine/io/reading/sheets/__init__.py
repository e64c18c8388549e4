"""Sample sheets: `layout` finds the ids, `values` and `numbers` tidy the cells, `reading` joins them."""
