from lungjax.models.c_dnn import CDNN


def test_shapes_and_count_at_paper_size(summary):
    model = summary(CDNN(classes=4), 64, 64, 1)
    # Each block's dropout comes after its pooling.
    blocks = [model.shape(f"Dropout_{i}") for i in range(6)]
    assert blocks == [(32, 32, 64), (16, 16, 128), (16, 16, 256), (8, 8, 256), (8, 8, 512), (512,)]

    kernels = 9 * (64 + 64 * 128 + 128 * 256 + 256 * 256 + 256 * 512 + 512 * 512)
    outputs, inputs = 64 + 128 + 2 * 256 + 2 * 512, 1 + 64 + 128 + 2 * 256 + 512
    assert model.count == kernels + outputs + 2 * (inputs + outputs) + 513 * 4 == 4_507_654
