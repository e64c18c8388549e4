"""From loci and a sample sheet to tests. `study.py` joins the parts."""
