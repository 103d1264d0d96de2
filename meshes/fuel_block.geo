// A quarter of a slice through a fuel block, in metres. The planes x, y = 0 are mirror planes.
SetFactory("OpenCASCADE");
pitch = 0.0189; core = 4 * pitch; outer = core + 0.03; height = pitch;
radius = 0.006; middle = core + 0.015; gap = 1e-5;

Box(1) = {0, 0, 0, core, core, height};
Box(2) = {0, 0, 0, outer, outer, height};
For i In {0:3}
  Cylinder(10 + i) = {middle, (i + 0.5) * pitch, 0, 0, 0, height, radius};
  Cylinder(20 + i) = {(i + 0.5) * pitch, middle, 0, 0, 0, height, radius};
EndFor
BooleanDifference(3) = { Volume{2}; Delete; }{ Volume{10:13, 20:23}; Delete; };
BooleanFragments{ Volume{1, 3}; Delete; }{}

fuelled() = Volume In BoundingBox{-gap, -gap, -gap, core + gap, core + gap, height + gap};
rim() = Volume{:};
rim() -= fuelled();
near = middle - radius - gap; far = middle + radius + gap;
Physical Volume("fuelled") = fuelled();
Physical Volume("rim") = rim();
Physical Surface("channels") = Surface In BoundingBox{near, 0, -gap, far, core, height + gap};
Physical Surface("channels") += Surface In BoundingBox{0, near, -gap, core, far, height + gap};

Mesh.MeshSizeMax = 0.008;
Mesh.MeshSizeFromCurvature = 10;
Mesh.ElementOrder = 2;
