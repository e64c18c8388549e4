"""Sample sheets: `layout` finds the headings and the ids, `values` tidies the cells, and `reading` joins the two."""
