"""What every layer uses: checks of arguments, files, defaults, and money and dates in words."""
