"""From BAM and CRAM files to a table of read counts."""
