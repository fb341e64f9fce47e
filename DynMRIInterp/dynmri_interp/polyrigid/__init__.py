"""The polyrigid model: paths of the bones, their weights, the fused deformation and the frames made with it."""
