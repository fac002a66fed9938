"""Write a trained model as one ONNX file, which takes a waveform and runs without JAX."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a run, a saved model, or a bundled one")
    parser.add_argument("--out", metavar="PATH", required=True, help="the .onnx file")
    parser.add_argument("--task", default="", help="one of the tasks that the model predicts")


def run(args: argparse.Namespace) -> int:
    from lungjax.export.onnx_file import export
    from lungjax.inference.classifier import SYNTHETIC
    from lungjax.inference.saved_model import load
    from lungjax.io.progress import say
    from lungjax.io.storage.urls import locate

    model = load(args.model)
    difference = export(model, args.out, args.task)
    if model.origin.synthetic:
        say(f"Warning: {SYNTHETIC}")
    print(
        f"{args.out}: predicts {model.task_named(args.task).name} on mono float32 samples at "
        f"{model.front_end.rate} Hz ({locate(args.out).stat().st_size / 1e6:.1f} MB).\n"
        f"On synthetic clips, its probabilities are within {difference:.1e} of predict's."
    )
    if point := model.operating_points.get(model.task_named(args.task).name):
        print(f"Its output `abnormal` uses the model's threshold, {point.threshold:.4g}.")
    elif model.operating_points:
        say(f"Warning: the model has a threshold only for {', '.join(model.operating_points)}.")
    print("Where its output `silent` is true, the probabilities mean nothing.")
    return 0
