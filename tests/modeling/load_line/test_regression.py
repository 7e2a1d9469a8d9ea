import numpy as np

from loadline.modeling.regression import bounded_features, mirrored_features, mirrored_ridge

MIRROR = (1, 1, -1)


def test_the_features_are_materns_function_near_and_far():
    points = np.r_[np.linspace(0, 40, 500), 1e6][:, None] * (1, 0, 0)
    r = np.sqrt(5) * points[:, :1] / 0.7
    found = bounded_features(np.zeros((1, 3)), 0.7).basis(points)
    np.testing.assert_allclose(found, (1 + r + r**2 / 3) * np.exp(-r), rtol=0, atol=3e-14)


def test_mirrored_features_have_the_kernel_of_the_centres_and_their_images():
    rng = np.random.default_rng(0)
    centres, points = rng.uniform(0.1, 1, (20, 3)), rng.uniform(-1, 1, (30, 3))
    halves = mirrored_features(centres, 0.5)(points)
    whole = bounded_features(np.vstack([centres, centres * MIRROR]), 0.5)(points)
    np.testing.assert_allclose(halves @ halves.T, whole @ whole.T, atol=1e-6)


def test_a_mirrored_fit_predicts_the_images_that_it_was_not_given():
    def parts(points):
        x, y, z = points.T
        return np.column_stack([np.exp(1j * z) * x, y + 1j * z**3]).view(float)

    points = np.random.default_rng(0).uniform(0, 1, (300, 3))
    points[:10, 2] = 0  # these centres are their own images
    features = mirrored_features(points[:100], 3.0)
    fit = mirrored_ridge(features(points), parts(points))
    images = points * MIRROR
    np.testing.assert_allclose(
        features.combined(fit.coefficients)(images), parts(images), atol=0.01
    )
