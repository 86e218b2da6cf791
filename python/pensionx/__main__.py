from pensionx._cli.main import main

main()
