// A cell of a cubic array of spheres that fill the share phi of it: gmsh -3 -order 2 -setnumber phi 0.125
SetFactory("OpenCASCADE");
DefineConstant[ phi = 0.125, h = 0.12 ];
a = (3*phi/(4*Pi))^(1/3);
Box(1) = {-0.5, -0.5, -0.5, 1, 1, 1};
Sphere(2) = {0, 0, 0, a};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
e = 1e-4;
For k In {0:2}
  low() = Surface In BoundingBox{-1, -1, -1, k == 0 ? -0.5+e : 1, k == 1 ? -0.5+e : 1, k == 2 ? -0.5+e : 1};
  high() = Surface In BoundingBox{k == 0 ? 0.5-e : -1, k == 1 ? 0.5-e : -1, k == 2 ? 0.5-e : -1, 1, 1, 1};
  Periodic Surface{high()} = {low()} Translate{k == 0, k == 1, k == 2};
EndFor
Physical Surface("solid") = Surface In BoundingBox{-a-e, -a-e, -a-e, a+e, a+e, a+e};
Physical Surface("right") = Surface In BoundingBox{0.5-e, -1, -1, 1, 1, 1};
Physical Volume("fluid") = {3};
Mesh.MeshSizeMax = h;
Mesh.MeshSizeFromCurvature = 20;
