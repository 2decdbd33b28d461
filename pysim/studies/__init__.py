"""Many runs or fits of one question: campaigns, bounds, designs, panels, the thesis."""
