"""How far BARD agrees with PASS, and replicates with each other."""
