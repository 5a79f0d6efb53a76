from sensorshark.cli.main import main

main()
