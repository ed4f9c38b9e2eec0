"""Reading an Antares study folder as Antares does, with a warning for each setting that is not followed."""
