from vsfaststab.cli import main

raise SystemExit(main())
