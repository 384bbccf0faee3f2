from lesql.cli import main

main()
