from jaxseis.cli import main

main()
