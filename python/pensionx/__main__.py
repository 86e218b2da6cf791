from pensionx._interfaces.cli.main import main

main()
