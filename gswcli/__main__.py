from gswcli.cli.app import main

main()
