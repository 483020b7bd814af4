"""One description of a result, in `sections`, and the ways to show it: as `text`, as `html`, and as JSON `content`."""
