"""The orchestrator, which turns names into methods, and the steps that it composes."""
