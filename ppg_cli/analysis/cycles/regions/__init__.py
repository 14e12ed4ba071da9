"""The pixels that make up a component or a void."""
