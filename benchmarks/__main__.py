from benchmarks.databases import set_up_django

if __name__ == "__main__":
    set_up_django()

    from benchmarks.cli import main

    main()
