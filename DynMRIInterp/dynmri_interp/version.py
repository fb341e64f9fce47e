"""The product version, in a module of its own so that the build reads it without importing anything."""

VERSION = "0.1.0"
