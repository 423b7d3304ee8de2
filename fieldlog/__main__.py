def main() -> None:
    try:
        from fieldlog import cli
    except KeyboardInterrupt:  # loading takes a second or more on a small board
        raise SystemExit("Aborted!") from None
    cli.main()


if __name__ == "__main__":
    main()
