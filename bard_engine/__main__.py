from bard_engine.cli import program

raise SystemExit(program())
