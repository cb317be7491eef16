from ironbird._cli import main

main()
