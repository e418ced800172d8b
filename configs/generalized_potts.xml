<?xml version="1.0" encoding="UTF-8"?>
<mrf>
  <title>Flat lenses of shale in a volume</title>
  <prefix>results/generalized_potts</prefix>
  <seed>1</seed>
  <action type="simulate facies">
    <grid><nx>128</nx><ny>96</ny><nz>32</nz></grid>
    <lithology>
      <facies><name>sand</name><fraction>0.65</fraction></facies>
      <facies><name>shale</name><fraction>0.35</fraction></facies>
    </lithology>
    <interaction>
      <type>generalized potts</type>
      <beta>0.5</beta>
      <input-file>generalized_potts.dat</input-file>
    </interaction>
    <neighbourhood><type>box</type><nx>2</nx><ny>1</ny><nz>1</nz></neighbourhood>
    <iterations>60</iterations>
    <fraction-control>1</fraction-control>
    <output><result format="storm">result.dat</result></output>
  </action>
</mrf>
