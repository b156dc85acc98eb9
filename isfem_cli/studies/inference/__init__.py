"""The study of `isfem infer`."""
