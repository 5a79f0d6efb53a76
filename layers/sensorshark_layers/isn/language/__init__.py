"""The descriptor language: parser, layout of arguments, evaluator and inverse."""
