from bard_engine.cli import main

raise SystemExit(main())
