"""Bills over HTTP and as documents."""
