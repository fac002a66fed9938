import numpy as np
import pytest
import sklearn.metrics

import lungjax


@pytest.fixture
def score(tmp_path, write):
    def score(text, task="icbhi/1-1", **options):
        return lungjax.score(write(tmp_path / "p.csv", text), task, **options)

    return score


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("y_true,y_pred\n", ""),
        ("Ground truth,Prediction\n", ""),
        ("target,predicted_label\n", ""),
        ("Actual Class,y_hat\n", ""),
        ("Doctor,Model\n", "label=doctor,predicted=Model"),
        ("Doctor,Model\n", {"label": "#1", "predicted": "#2"}),
        ("0,1\n", "label=0,predicted=1"),
        ("Ward\n", ""),
        ("", "label=#1,predicted=#2"),
    ],
)
def test_headings(score, header, columns):
    matrix = score(header + "0,0\n1,1\n2,0\n", columns=columns)["results"][0]["confusion"]
    assert np.argwhere(matrix).tolist() == [[0, 0], [1, 1], [2, 0]]


@pytest.mark.parametrize(
    ("text", "task", "message"),
    [
        ("0,1\n0,0\n1,1", "icbhi/1-1", "line 1: 0,1 is ambiguous: it may be the header"),
        (",0,1\n0,0,0\n1,1,1", "icbhi/1-1", "0,1 is ambiguous"),
        ("0;1;2\n0;0;7\n1;1;8", "icbhi/1-1", "0,1,2 is ambiguous"),
        ("V1,V2\n0,0\n1,1", "icbhi/1-1", "`label` or `predicted`.*'V1', 'V2'.*--columns='label="),
        ("doctor,model\nnormal,normal\nill,ill\nill,normal", "manifest", "'doctor', 'model'"),
        ("label,pred,prediction\n0,0,0", "icbhi/1-1", "could each be `predicted`"),
    ],
)
def test_a_header_is_never_scored_as_an_item(score, text, task, message):
    with pytest.raises(lungjax.InputError, match=message):
        score(text, task)


def test_what_is_guessed_or_left_out_is_said(score):
    assert "taken as label, predicted." in score("0,0\n1,1")["warnings"][-1]
    text = "task,pred,true,note\nicbhi/1-1,0,0,x\nicbhi/1-1,1,1,\nicbhi/2-1,0,0,"
    left_out, unused = score(text)["warnings"][-2:]
    assert "of another task: 1 (icbhi/2-1)" in left_out and "not used: 1 ('note')" in unused


def test_probabilities_give_the_auroc(score):
    rng = np.random.default_rng(0)
    labels, ill = rng.integers(2, size=30), rng.random(30)
    rows = (f"{('normal', 'ill')[y]},ill,{p},{1 - p}" for y, p in zip(labels, ill, strict=True))
    (result,) = score("\n".join(["label,predicted,p_ill,p_normal", *rows]), "manifest")["results"]
    expected = sklearn.metrics.roc_auc_score(labels, ill)
    assert result["auroc"]["ill"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("headings", ["P_NORMAL,P_Ill", "prob normal,prob ill", "p_0,p_1"])
def test_probabilities_are_found_however_spelt_and_an_empty_one_is_named(score, headings):
    text = f"label,predicted,{headings}\nnormal,ill,0.4,0.6\nill,ill,0.2,0.8"
    assert score(text, "manifest")["results"][0]["auroc"]["ill"] == 1
    (warning,) = (w for w in score(text.replace("0.2", ""), "manifest")["warnings"] if "AUROC" in w)
    assert f"line 3: {headings.split(',')[0]} is ''" in warning
