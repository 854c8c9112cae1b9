from emoedge.cli.main import main

raise SystemExit(main())
