from fitboth.cli import main

main()
