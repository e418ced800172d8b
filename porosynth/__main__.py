from porosynth.cli import main

main()
