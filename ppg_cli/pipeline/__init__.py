"""What the commands do: from inputs, through the stages that are missing, to outputs."""
