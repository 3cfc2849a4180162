from service.reading.worker import main

main()
