// An eighth of a plate with a central hole, in metres. The planes x, y, z = 0 are mirror planes.
SetFactory("OpenCASCADE");
length = 0.04; width = 0.02; thickness = 0.0021504; radius = 0.005; gap = 1e-5;

Box(1) = {0, 0, 0, length, width, thickness};
Cylinder(2) = {0, 0, -thickness, 0, 0, 3 * thickness, radius};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };

Physical Volume("plate") = {3};
Physical Surface("hole") =
  Surface In BoundingBox{-gap, -gap, -gap, radius + gap, radius + gap, thickness + gap};

// Fine at the hole, where the stress gathers.
Field[1] = MathEval;
Field[1].F = "0.0005 + 0.2 * (Sqrt(x^2 + y^2) - 0.005)";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeMax = 0.004;
Mesh.ElementOrder = 2;
