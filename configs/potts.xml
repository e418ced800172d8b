<?xml version="1.0" encoding="UTF-8"?>
<mrf>
  <title>Patches of three facies, cooled slowly and held at their fractions</title>
  <prefix>results/potts</prefix>
  <seed>1</seed>
  <action type="simulate facies">
    <grid><nx>400</nx><ny>300</ny><nz>1</nz></grid>
    <lithology>
      <facies><name>sand</name><fraction>0.5</fraction></facies>
      <facies><name>silt</name><fraction>0.3</fraction></facies>
      <facies><name>clay</name><fraction>0.2</fraction></facies>
    </lithology>
    <interaction><type>potts</type><beta>0.5</beta></interaction>
    <neighbourhood><type>sphere</type><radius>2</radius></neighbourhood>
    <iterations>200</iterations>
    <annealing>
      <max-temperature>3</max-temperature>
      <temperature-reduction-factor>0.7</temperature-reduction-factor>
      <steps>10</steps>
    </annealing>
    <fraction-control>1</fraction-control>
    <output><gridfreq>100</gridfreq><writefreq>5</writefreq></output>
  </action>
</mrf>
