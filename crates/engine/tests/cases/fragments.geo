SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2, 2};
Rectangle(2) = {0.5, 0.5, 0, 1, 1};
Mesh.CharacteristicLengthMin = 0.25; Mesh.CharacteristicLengthMax = 0.25;
BooleanFragments{ Surface{:}; Delete; }{ }
Physical Surface("plate") = {3}; Physical Surface("chip") = {2};
