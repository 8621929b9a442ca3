from mrmline.cli.main import main

main()
