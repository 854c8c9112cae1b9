"""The one-dimensional CNN over all bands of all electrodes in a row."""

import math

from emoedge_train.deep.framework import Tensor, keras, tf
from emoedge_train.deep.network import Network, Outputs, Task, batch_normalisation

_FEWEST_UNPADDED = 36  # inputs; of fewer, the kernels and pools would leave under four positions
_LEAK = 0.3


class Cnn1d(Network):
    int8 = True
    optimiser_name = "Adamax"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        layers, inputs = keras.layers, math.prod(task.layout.shape)
        padding = "valid" if inputs >= _FEWEST_UNPADDED else "same"
        self.body = keras.Sequential(
            [
                keras.Input((inputs, 1)),
                layers.Conv1D(8, 10, padding=padding),
                layers.LeakyReLU(_LEAK),
                batch_normalisation(),
                layers.Conv1D(10, 8, padding=padding),
                layers.LeakyReLU(_LEAK),
                layers.MaxPooling1D(2, padding=padding),
                layers.Conv1D(10, 3, padding=padding),
                layers.LeakyReLU(_LEAK),
                layers.MaxPooling1D(2, padding=padding),
                layers.Flatten(),
                layers.Dense(50),
                layers.LeakyReLU(_LEAK),
                layers.Dropout(0.2),
                layers.Dense(10),
                layers.LeakyReLU(_LEAK),
                layers.Dropout(0.5),
            ]
        )
        self.head = layers.Dense(task.classes)

    def call(self, values: Tensor, training: bool = False) -> Outputs:
        features = self.body(tf.reshape(values, (values.shape[0], -1, 1)), training=training)
        return Outputs(self.head(features), features)
