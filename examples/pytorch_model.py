"""Trains a small PyTorch model on lungjax's split, and writes a table for each seed."""

import csv
import sys
from pathlib import Path

import librosa
import torch
from torch import nn

items, clips, out = map(Path, sys.argv[1:])
rows = list(csv.DictReader(items.read_text(encoding="utf-8").splitlines()))
train, test = ([row for row in rows if row["set"] == name] for name in ("train", "test"))
classes = sorted({row["label"] for row in train})


def log_mel(row):
    sound, _ = librosa.load(clips / row["clip"], sr=4000)
    sound = librosa.util.fix_length(sound, size=12_000, mode="wrap")
    power = librosa.feature.melspectrogram(y=sound, sr=4000, n_fft=256, hop_length=128, n_mels=32)
    return torch.from_numpy(librosa.power_to_db(power))


def block(inputs, outputs):
    return nn.Conv1d(inputs, outputs, 5), nn.BatchNorm1d(outputs), nn.ReLU()


x, x_test = (torch.stack([log_mel(row) for row in part]) for part in (train, test))
y = torch.tensor([classes.index(row["label"]) for row in train])
out.mkdir(exist_ok=True)
for seed in range(3):
    torch.manual_seed(seed)
    head = nn.AdaptiveMaxPool1d(1), nn.Flatten(), nn.Linear(32, len(classes))
    model = nn.Sequential(nn.BatchNorm1d(32), *block(32, 32), *block(32, 32), *head)
    optimizer = torch.optim.AdamW(model.parameters())
    for batch in torch.randint(len(y), (1000, 32)):
        optimizer.zero_grad()
        nn.functional.cross_entropy(model(x[batch]), y[batch], y.bincount() ** -0.5).backward()
        optimizer.step()
    probabilities = model.eval()(x_test).softmax(1).tolist()
    with (out / f"seed_{seed}.csv").open("x", newline="", encoding="utf-8") as file:
        csv.writer(file).writerow(["item", *(f"p_{name}" for name in classes)])
        csv.writer(file).writerows(
            [r["item"], *p] for r, p in zip(test, probabilities, strict=True)
        )
