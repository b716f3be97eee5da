"""The network in PyTorch, its training, and its weights as the decoder loads them."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from station.modes.cp16.decoder.glyphs.network import STRIDES

CHANNELS = (1, 32, 64, 64, 128)
HIDDEN, EMBEDDING = 256, 128
BATCH = 384


class Layer(nn.Module):
    """A 3×3 convolution if it has a stride, and else dense. Muon wants its weights as a matrix."""

    def __init__(self, inputs, outputs, stride=0):
        super().__init__()
        self.stride, self.linear = stride, nn.Linear(inputs * (9 if stride else 1), outputs, bias=False)
        self.norm = nn.BatchNorm2d(outputs) if stride else nn.BatchNorm1d(outputs)

    def forward(self, values):
        if not self.stride:
            return self.norm(self.linear(values))
        kernel = self.linear.weight.unflatten(1, (3, 3, -1)).permute(0, 3, 1, 2)
        return self.norm(functional.conv2d(values, kernel, stride=self.stride, padding=1))

    def folded(self):
        """Weights and biases, with the batch normalisation worked in."""
        scale = self.norm.weight / torch.sqrt(self.norm.running_var + self.norm.eps)
        return self.linear.weight * scale[:, None], self.norm.bias - scale * self.norm.running_mean


class Network(nn.Module):
    def __init__(self, classes):
        super().__init__()
        self.convolutions = nn.ModuleList(map(Layer, CHANNELS, CHANNELS[1:], STRIDES))
        self.hidden, self.embedding = Layer(16 * CHANNELS[-1], HIDDEN), Layer(HIDDEN, EMBEDDING)
        self.output = nn.Linear(EMBEDDING, classes)

    def forward(self, images):
        values = images[:, None].contiguous(memory_format=torch.channels_last)
        for layer in self.convolutions:
            values = layer(values).relu_()
        return self.output(self.embedding(self.hidden(values.permute(0, 2, 3, 1).flatten(1)).relu_()))


def trained(examples, steps):
    """The examples' priors are added in training alone, so that the outputs are log likelihoods."""
    torch.manual_seed(16)
    log_priors = torch.tensor(examples.log_priors, dtype=torch.float32)
    network = Network(len(log_priors))
    matrices = [each.linear.weight for each in (*network.convolutions[1:], network.hidden, network.embedding)]
    others = [each for each in network.parameters() if not any(each is one for one in matrices)]
    optimisers = [
        torch.optim.Muon(matrices, 4e-3, 0.1, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, 5e-3, weight_decay=0.03, fused=True),
    ]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(
            each, lambda step: min((step + 1) / 50, 1, 1.4 * (1 - step / steps))
        )
        for each in optimisers
    ]
    mean_loss = 0.0
    for step in range(1, steps + 1):
        images, labels = map(torch.tensor, examples.batch(BATCH))
        with torch.autocast("cpu", torch.bfloat16):
            logits = network(images)
        loss = functional.cross_entropy(logits.float() + log_priors, labels)
        network.zero_grad()
        loss.backward()
        for each in (*optimisers, *schedules):
            each.step()
        mean_loss += loss.item() / 100
        if step % 100 == 0:
            print(f"step {step} of {steps}: loss {mean_loss:.3f}", flush=True)
            mean_loss = 0.0
    return network


@torch.no_grad()
def exported(network):
    """Each layer's weights as bytes, with a step for each output."""
    layers = [each.folded() for each in (*network.convolutions, network.hidden, network.embedding)]
    arrays = {}
    for number, (weights, biases) in enumerate([*layers, (network.output.weight, network.output.bias)]):
        steps = weights.abs().amax(1) / 127
        arrays[f"weights_{number}"] = (weights.T / steps).round().numpy().astype(np.int8)
        arrays[f"steps_{number}"], arrays[f"biases_{number}"] = steps.numpy(), biases.detach().numpy()
    return arrays
