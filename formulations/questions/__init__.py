"""What is asked: `expressions` for objectives and limits, their `parsing`, limits in `stages`, and the `question`."""
