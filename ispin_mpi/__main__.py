from ispin_mpi.cli import main

raise SystemExit(main())
