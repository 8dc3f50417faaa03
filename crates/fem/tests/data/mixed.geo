// A unit cube of hexahedra and prisms below, and of pyramids and tetrahedra above. Gmsh 4.15 meshed it:
//   mixed-1.msh  order 1, format 4.1, text
//   mixed-2.msh  order 2 with Mesh.SecondOrderIncomplete, format 2.2, binary
//   mixed-3.msh  order 3 with Mesh.SecondOrderIncomplete, format 2.2, text
//   mixed-4.msh  order 4, format 4.1, binary
Point(1) = {0, 0, 0}; Point(2) = {0.5, 0, 0}; Point(3) = {1, 0, 0};
Point(4) = {1, 1, 0}; Point(5) = {0.4, 1, 0}; Point(6) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Transfinite Curve{:} = 2; Transfinite Surface{1, 2}; Recombine Surface{1};
low[] = Extrude{0, 0, 0.5}{ Surface{1, 2}; Layers{1}; Recombine; };
high[] = Extrude{0, 0, 0.5}{ Surface{low[0], low[6]}; };
Transfinite Curve{:} = 2; Mesh.MeshSizeMin = 2;
Physical Volume("low") = {low[1], low[7]};
Physical Volume("body") = Volume{:};
Physical Surface("skin") = CombinedBoundary{ Volume{:}; };
Physical Surface("joint") = {low[0], low[6]};
