"""Events that cleaning has to know of, so as to leave them whole: common loci, and long mosaics."""
